"""Start the child process of `disco check` by a fork, which spares it 0.6 s of imports.

A server imports the probe as a new child would, and forks once for each check. The fork then runs
the very command that the check asked for, in its folder and with its environment. With `--all`,
and in a test that asks for `fresh_process`, each check starts a new Python instead.
"""

import gc
import json
import os
import select
import signal
import subprocess
import sys


class Server:
    """Stands for the module `subprocess` in `upload/child.py`. It runs one child at a time."""

    DEVNULL, STDOUT = subprocess.DEVNULL, subprocess.STDOUT
    TimeoutExpired = subprocess.TimeoutExpired

    def __init__(self):
        self.process = None

    def Popen(self, command, *, cwd, env, stdout, **_):
        _, _, code, package_parent, *_ = command
        if self.process is None:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
            server = [sys.executable, __file__, package_parent]
            self.process = subprocess.Popen(server, env=env, **pipes)
        request = [code, command[3:], str(cwd), env, stdout.name]
        self.process.stdin.write(json.dumps(request).encode() + b"\n")
        return Fork(self.process.stdout)

    def close(self):
        if self.process:
            self.process.communicate()


class Fork:
    """Stands for a `Popen`. The server sends the child's pid, and later its exit status."""

    def __init__(self, replies):
        self.replies, self.pid, self.returncode = replies, int(replies.readline()), None

    def wait(self, timeout=None):
        if self.returncode is None:
            if not select.select([self.replies], [], [], timeout)[0]:
                raise subprocess.TimeoutExpired("the probe", timeout)
            self.returncode = int(self.replies.readline())
        return self.returncode

    def kill(self):
        if self.returncode is None:
            os.kill(self.pid, signal.SIGKILL)


def become_the_child(code, arguments, folder, environment, log):
    os.setsid()
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(os.open(log, os.O_WRONLY), 1)
    os.dup2(1, 2)
    sys.argv = ["-c", *arguments]
    exec(code, {})


def serve():
    sys.path[0] = sys.argv[1]
    import scipy.optimize  # every bundle imports these two
    import scipy.spatial  # noqa: F401

    from disco_robotarium.upload import probe

    probe.newer_methods()  # unpacks a large table, which it keeps
    gc.freeze()
    for request in sys.stdin:
        if (pid := os.fork()) == 0:
            become_the_child(*json.loads(request))
            return
        print(pid, flush=True)
        print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), flush=True)


if __name__ == "__main__":
    serve()
