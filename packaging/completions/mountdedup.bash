# shellcheck shell=bash
# Completion for bash. The program works out the words and quotes them.
_mountdedup() {
    local answer
    mapfile -t answer < <("${1/#\~/$HOME}" __complete bash "${COMP_LINE:0:COMP_POINT}" "$2" 2>/dev/null)
    COMPREPLY=("${answer[@]:1}")
    case ${answer[0]-} in
        files) compopt -o default ;;
        folders) compopt -o dirnames ;;
        words) if [[ ${COMPREPLY[0]-} == */ ]]; then compopt -o nospace; fi ;;
    esac
}
complete -F _mountdedup mountdedup
