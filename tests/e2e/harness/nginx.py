"""nginx as a file server that also takes PUT and DELETE."""

import getpass
import pathlib
import shutil
import subprocess

from .client import Client
from .ports import free_port, is_listening
from .util import wait_until

_CONFIG = """
daemon off;
master_process off;
user {user};
pid nginx.pid;
error_log error.log;
events {{}}
http {{
    access_log access.log;
    client_max_body_size 0;
    client_body_temp_path temp;
    proxy_temp_path temp;
    fastcgi_temp_path temp;
    scgi_temp_path temp;
    uwsgi_temp_path temp;
    {http_directives}
    server {{
        listen 127.0.0.1:{port};
        root files;
        dav_methods PUT DELETE;
        {directives}
    }}
}}
"""


class Nginx(Client):
    """Serves the folder `files`. `directives` go into its server block, the others above it."""

    def __init__(self, folder, directives="", http_directives=""):
        super().__init__(free_port())
        self._folder = pathlib.Path(folder)
        self.files = self._folder / "files"
        self.files.mkdir(parents=True)
        config = _CONFIG.format(user=getpass.getuser(), port=self.port, directives=directives,
                                http_directives=http_directives)
        (self._folder / "nginx.conf").write_text(config)
        self._process = None

    def __enter__(self):
        program = shutil.which("nginx") or "/usr/sbin/nginx"
        self._process = subprocess.Popen(
            [program, "-p", self._folder, "-c", "nginx.conf", "-e", "error.log"])
        wait_until(self._is_listening, "nginx to listen")
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def _is_listening(self):
        assert self._process.poll() is None, (self._folder / "error.log").read_text()
        return is_listening(self.port)
