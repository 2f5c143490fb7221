# shellcheck shell=bash
# Bash completion for tcspcd, tcspcctl, tcspc-analyze and tcspc-web. Options, commands and keys
# come from the programs themselves.

_tcspcd_keys() {
    local daemon=tcspcd
    [[ $1 != */* ]] || daemon=${1%/*}/tcspcd
    "$daemon" --print-settings 2>/dev/null | sed -n "s/^| \`\([a-z0-9_.]*\)\`.*/\1$2/p"
}

_tcspcd_commands() {
    "$1" --help 2>/dev/null | sed -n 's/^  \([a-z][a-z-]*\).*/\1/p' | uniq
}

_tcspcd_command_given() {
    local word commands
    commands=$(_tcspcd_commands "$1")
    for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
        grep -qxF -- "$word" <<<"$commands" && return
    done
}

# With no match, bash completes file names.
_tcspcd() {
    local program=$1 current=$2 previous=$3 words=
    if [[ $current == -* ]]; then
        words=$("$program" --help 2>/dev/null | grep -oE -- '--[a-z][a-z-]*' | sort -u)
    elif [[ $previous == --set ]]; then
        words=$(_tcspcd_keys "$program" =)
        compopt -o nospace 2>/dev/null
    elif [[ ${program##*/} == tcspcctl ]]; then
        case $previous in
        get | set) words=$(_tcspcd_keys "$program") ;;
        record) words=stop ;;
        --control | --publish | --key | --server-key | --timeout | --name | --label) ;;
        *) _tcspcd_command_given "$program" || words=$(_tcspcd_commands "$program") ;;
        esac
    fi
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}

complete -o default -F _tcspcd tcspcd tcspcctl tcspc-analyze tcspc-web
