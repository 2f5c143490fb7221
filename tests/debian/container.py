"""This system, booted a second time with systemd: its changes are thrown away, it has no network
beyond its own loopback, and it cannot see the checkout."""
import os
import signal
import subprocess
from pathlib import Path

from support import PATIENCE_S, ROOT, wait_until

BOOT = """set -e
mount -t tmpfs none "$PWD"; cd "$PWD"; mkdir changes work root
mount -t overlay overlay -o lowerdir=/,upperdir=changes,workdir=work root
# Images for other kinds of container forbid starting services, and leave out manuals.
rm -f root/usr/sbin/policy-rc.d root/etc/dpkg/dpkg.cfg.d/* root/etc/fstab
systemd-machine-id-setup --root=root
mount -t tmpfs none /run
exec systemd-nspawn --quiet --directory=root --machine="tcspcd-test-$$" --private-network \\
    --register=no --keep-unit --link-journal=no --console=passive --tmpfs="$CHECKOUT" "$@" \\
    --boot systemd.unit=basic.target systemd.mask=timers.target systemd.show_status=no
"""


def obstacle():
    if os.getuid() != 0:
        return "a container needs root"
    tried = subprocess.run(["unshare", "--mount", "--net", "--pid", "--fork", "true"],
                           capture_output=True, text=True)
    return tried.returncode and f"this machine allows no container: {tried.stderr}"


class Container:
    """One at a time, as two would share their control groups."""

    def __init__(self, folder, shared):
        """`shared` maps its paths to folders of ours, which it can only read."""
        binds = [f"--bind-ro={ours}:{its}" for its, ours in shared.items()]
        self.process = subprocess.Popen(["unshare", "--mount", "sh", "-c", BOOT, "sh", *binds],
                                        cwd=folder, env={**os.environ, "CHECKOUT": str(ROOT)})
        self.init = None

    def await_boot(self):
        self.init = wait_until(self.find_init, "the container's systemd")
        wait_until(lambda: self.attempt("systemctl is-active basic.target").returncode == 0, "boot")

    def find_init(self):
        assert self.process.poll() is None, "the container did not boot"
        pid = self.process.pid
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            try:
                if Path(f"/proc/{child}/comm").read_text() == "systemd\n":
                    return child
            except OSError:
                pass
        return None

    def attempt(self, script, user="root"):
        return subprocess.run(
            ["nsenter", "--target", self.init, "--all", "runuser", "--login", user, "--command",
             f"set -e -o pipefail\n{script}"], stdin=subprocess.DEVNULL, capture_output=True,
            text=True, timeout=PATIENCE_S, env={"PATH": "/usr/sbin:/usr/bin:/sbin:/bin"})

    def run(self, script, user="root"):
        done = self.attempt(script, user)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def close(self):
        os.kill(int(self.init or self.process.pid), signal.SIGKILL)
        self.process.wait(PATIENCE_S)
