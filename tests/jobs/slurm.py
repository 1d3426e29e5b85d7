"""A real single-node SLURM, on loopback in a network namespace of its own."""

import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.processes import PATIENCE, wait_until

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge.sock
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
NodeName={host} NodeAddr=127.0.0.1 CPUs=16 RealMemory=8000
PartitionName=all Nodes=ALL Default=YES
"""
# Without an address other than 127.0.0.1, the resolver concludes that there is no IPv4.
NETWORK = "ip link set lo up && ip addr add 127.0.0.2/8 dev lo && echo ready && exec cat"
ENDED = {"COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "NODE_FAIL"}


class Slurm:
    def __init__(self, folder, namespace):
        self.enter = ["nsenter", f"--net=/proc/{namespace}/ns/net"]
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
        self.env = os.environ | {"SLURM_CONF": str(folder / "slurm.conf"), "PATH": path}

    def call(self, *words, check=True):
        command = [*self.enter, *map(str, words)]
        result = subprocess.run(command, env=self.env, capture_output=True, text=True, timeout=PATIENCE)
        assert result.returncode == 0 or not check, result
        return result

    def submit(self, *words):
        return self.call("sbatch", "--parsable", *words).stdout.strip()

    def show(self, job):
        words = self.call("scontrol", "--oneliner", "show", "job", job).stdout.split()
        return dict(word.split("=", 1) for word in words if "=" in word)

    def wait(self, job, condition=lambda fields: fields["JobState"] in ENDED):
        """The job's fields, once they meet the condition or the job has ended."""
        deadline = time.monotonic() + PATIENCE
        while not condition(fields := self.show(job)) and fields["JobState"] not in ENDED:
            assert time.monotonic() < deadline, fields
            time.sleep(0.3)
        return fields


@contextmanager
def running_slurm(folder):
    host = socket.gethostname().partition(".")[0]
    (folder / "slurm.conf").write_text(CONFIGURATION.format(host=host, folder=folder))
    with ExitStack() as stack:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        network = stack.enter_context(subprocess.Popen(["unshare", "--net", "sh", "-c", NETWORK], **pipes))
        assert network.stdout.readline() == b"ready\n", "making a network namespace needs root and iproute2"
        slurm = Slurm(folder, network.pid)

        def daemon(*words):
            log = stack.enter_context((folder / f"{words[0]}.log").open("w"))
            process = subprocess.Popen([*slurm.enter, *words], env=slurm.env, stdout=log, stderr=log)
            stack.enter_context(process)
            stack.callback(process.terminate)

        slurm.call("mungekey", "--create", "--keyfile", folder / "munge.key")
        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
        daemon("munged", "--foreground", f"--socket={folder}/munge.sock", *files)
        wait_until((folder / "munge.sock").exists)
        daemon("slurmctld", "-D")
        daemon("slurmd", "-D")
        wait_until(lambda: slurm.call("sinfo", "--noheader", "--format=%T", check=False).stdout == "idle\n")
        try:
            yield slurm
        finally:
            slurm.call("scancel", "--partition=all")
            wait_until(lambda: not slurm.call("squeue", "--noheader").stdout)
