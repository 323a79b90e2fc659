"""A real S3 server on loopback: Ceph's RADOS Gateway over one OSD that keeps objects in RAM."""

import itertools
import subprocess
import uuid

from harness import free_port, wait_until
from harness.ports import is_listening

from .signing import OWNER, SignedClient

_START_DEADLINE_S = 180

_CONFIG = """\
[global]
fsid = {fsid}
mon host = {monitor}
public addr = 127.0.0.1
cluster addr = 127.0.0.1
auth cluster required = none
auth service required = none
auth client required = none
ms mon client mode = crc
run dir = {folder}
crash dir = {folder}
log file = {folder}/$name.log
admin socket =
mon cluster log file = {folder}/cluster.log
mon data = {folder}/mon
mon data avail crit = 0
osd data = {folder}/osd
osd objectstore = memstore
memstore device bytes = 4294967296
osd pool default size = 1
osd pool default pg num = 1
osd pool default pgp num = 1
osd pool default pg autoscale mode = off
osd crush chooseleaf type = 0
paxos propose interval = 0.05
rgw data = {folder}/rgw
rgw frontends = beast endpoint=127.0.0.1:{port} tcp_nodelay=1
rgw thread pool size = 16
rgw gc obj min wait = 0
rgw dns name = localhost
rgw crypt require ssl = false
rgw override bucket index max shards = 1
rgw user max buckets = 0
"""


class Ceph(SignedClient):
    """It is also a client of itself. If it does not start, read start.log in its folder."""

    def __init__(self, folder):
        super().__init__(free_port())
        self._monitor_port = free_port()
        self._folder = folder
        self._daemons = []
        self._numbers = itertools.count()

    def __enter__(self):
        self._log = open(self._folder / "start.log", "wb")
        try:
            self._start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for daemon in self._daemons:
            daemon.kill()
            daemon.wait()
        self._log.close()

    def new_bucket(self):
        name = f"bucket-{next(self._numbers)}"
        assert self.put(f"/{name}", b"").status == 200
        return name

    def _start(self):
        folder, fsid = self._folder, str(uuid.uuid4())
        monitor = f"[v2:127.0.0.1:{self._monitor_port}]"
        for name in "mon", "osd", "rgw":
            (folder / name).mkdir()
        config = folder / "ceph.conf"
        config.write_text(_CONFIG.format(fsid=fsid, monitor=monitor, folder=folder, port=self.port))
        monmap = folder / "monmap"

        self._run("monmaptool", "--create", "--addv", "a", monitor, "--fsid", fsid, monmap)
        self._run("ceph-mon", "-c", config, "-i", "a", "--mkfs", "--monmap", monmap)
        self._spawn("ceph-mon", "-c", config, "-i", "a")
        self._run("/usr/bin/ceph", "-c", config, "osd", "create")
        self._run("ceph-osd", "-c", config, "-i", "0", "--mkfs")
        self._spawn("ceph-osd", "-c", config, "-i", "0")
        self._run("radosgw-admin", "-c", config, "user", "create", "--uid", "owner",
                  "--display-name", "owner", "--access-key", OWNER.id, "--secret-key", OWNER.secret)
        self._spawn("radosgw", "-c", config)
        wait_until(self._serves, "Ceph to start", _START_DEADLINE_S)

    def _run(self, *command):
        subprocess.run(command, stdin=subprocess.DEVNULL, stdout=self._log, stderr=self._log,
                       check=True, timeout=_START_DEADLINE_S)

    def _spawn(self, *command):
        self._daemons.append(subprocess.Popen([*command, "--foreground"], stdin=subprocess.DEVNULL,
                                              stdout=self._log, stderr=self._log))

    def _serves(self):
        assert all(daemon.poll() is None for daemon in self._daemons), f"see {self._log.name}"
        return is_listening(self.port) and self.get("/").status == 200
