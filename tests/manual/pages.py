"""Turns a page of the manual into a script that types its commands, in order and as written."""
import re
from dataclasses import dataclass

from support import ROOT

FENCE = re.compile(r"^```(.*?)\n(.*?)^```$", re.M | re.S)
ROFF_EXAMPLE = re.compile(r"^\.EX\n(.*?)^\.EE$", re.M | re.S)
# A reader ends one daemon before starting the next, and does not type faster than programs start.
READER = """set -eo pipefail
daemon= displays=
end() { [[ $# == 0 ]] || kill "$@"; for process; do wait "$process"; done; }
await_daemon() {
    daemon=$(printf '%s\\n' "$(jobs -p %%)" $! | uniq)
    until tcspcctl status &>/dev/null; do kill -0 $!; done
}
await_display() { displays+=" $!"; until grep -q http:// "$1"; do kill -0 $!; sleep 0.02; done; }
"""


@dataclass
class Block:
    kind: str  # sh, python, text; "sh root" needs the packages, and "sh checkout" the sources.
    code: str


def blocks_of(text):
    examples = [e.replace("\\-", "-").replace("\\e", "\\") for e in ROFF_EXAMPLE.findall(text)]
    return [Block(*found) for found in FENCE.findall(text)] + [Block("sh", e) for e in examples]


def installed_pages(kinds=("sh", "python")):
    """Those with such commands, as paths below an installation's `share`."""
    sources = {f"doc/tcspcd/{path.relative_to(ROOT)}": path for path in ROOT.glob("docs/**/*.md")}
    sources |= {f"man/man1/{path.name}": path for path in ROOT.glob("tools/packaging/man/*.1")}
    return sorted(name for name, path in sources.items()
                  if any(block.kind in kinds for block in blocks_of(path.read_text())))


def typed(block, output):
    if block.kind == "python":
        return f"python3 - >{output} <<'END_OF_BLOCK'\n{block.code}END_OF_BLOCK\n"
    code = re.sub(r"^(.*\| )?tcspcd .* &( +#.*)?$", r"end $daemon\n\g<0>\nawait_daemon",
                  block.code.replace("\\\n", ""), flags=re.M)
    code = re.sub(r"^tcspc-web .*&( +#.*)?$", rf"\g<0>\nawait_display {output}", code, flags=re.M)
    return f"{{\n{code}}} >{output} < <(yes '')\n"


def script_of(page, front_page, kinds=("sh", "python")):
    """Begins as the front page says. What the page's block N prints is kept in `printed.N`."""
    blocks = [block for block in blocks_of(page) if block.kind in kinds]
    return (READER + "".join(typed(block, "printed") for block in blocks_of(front_page))
            + "".join(typed(block, f"printed.{n}") for n, block in enumerate(blocks))
            + "end $displays $daemon\n")
