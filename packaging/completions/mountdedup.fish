# Completion for fish. The program works out the words.
function __mountdedup_complete
    set -l words (commandline --tokenize --current-process --cut-at-cursor)
    set -l token (commandline --current-token --cut-at-cursor)
    set -l typed (string unescape -- "$token")
    set -l program (string replace --regex '^~/' "$HOME/" -- $words[1])
    type -q -- $program; or return
    set -l answer ($program __complete words $words[2..] "$typed" 2>/dev/null)
    switch "$answer[1]"
        case files
            # The arguments of a command with no name complete as files.
            complete --do-complete "'' $token"
        case folders
            complete --do-complete "'' $token" | string match --entire --regex '/$'
        case words
            string join -- \n $answer[2..]
    end
end

complete --command mountdedup --no-files --keep-order --arguments '(__mountdedup_complete)'
