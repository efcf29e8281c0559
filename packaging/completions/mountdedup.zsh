#compdef mountdedup
# Completion for zsh. The program works out the words.
_mountdedup() {
    local -a answer described folders
    local line word typed=$PREFIX
    [[ $compstate[quote] == \' ]] || typed=${(Q)typed}
    answer=("${(@f)$("${${(Q)words[1]}/#\~/$HOME}" __complete words "${(@Q)words[2,CURRENT-1]}" "$typed" 2>/dev/null)}")
    case $answer[1] in
        files) compset -P 1 '--[^=]#='; _files ;;
        folders) compset -P 1 '--[^=]#='; _files -/ ;;
        words)
            for line in "${(@)answer[2,-1]}"; do
                word=${line%%$'\t'*}
                if [[ $word == */ ]]; then
                    folders+=("$word")
                else
                    # _describe splits at a colon, and takes one level of backslashes away.
                    described+=("${${word//\\/\\\\}//:/\\:}${${line#"$word"}/#$'\t'/:}")
                fi
            done
            local -i before=$compstate[nmatches]
            _describe -V argument described
            compadd -S '' -a folders
            ((compstate[nmatches] > before))
            ;;
        *) return 1 ;;
    esac
}

# From $fpath, this file is the function's first call. Otherwise it is being sourced.
if [[ $funcstack[1] == _mountdedup ]]; then _mountdedup "$@"; else compdef _mountdedup mountdedup; fi
