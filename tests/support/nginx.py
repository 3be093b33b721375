"""A real reverse proxy on loopback, set up with the very block that the manual gives."""

import getpass
import os
import shutil
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from tests.support.brokers import HOST, free_port, until
from tests.support.http import connect
from tests.support.manual import blocks_of

NGINX = shutil.which("nginx", path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")
_DAEMON_IN_MANUAL = "127.0.0.1:8080"
_TEMPORARY_FOLDERS = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")


@contextmanager
def reverse_proxy(daemon_url, settings=""):
    """Gives the URL of the daemon's page behind it. Any path outside that prefix is not found."""
    if not NGINX:
        pytest.skip("needs nginx")
    (location,) = (block.text for block in blocks_of("http.md") if block.language == "nginx")
    assert _DAEMON_IN_MANUAL in location
    port = free_port()
    folder = Path(f"nginx-{port}").resolve()
    folder.mkdir()
    (folder / "nginx.conf").write_text(f"""
        daemon off; master_process off; user {getpass.getuser()}; pid nginx.pid;
        events {{}}
        http {{
            access_log off; {" ".join(f"{name}_temp_path {name};" for name in _TEMPORARY_FOLDERS)} {settings}
            server {{
                listen {HOST}:{port};
                location / {{ return 404; }}
                {location.replace(_DAEMON_IN_MANUAL, urlsplit(daemon_url).netloc)}
            }}
        }}""")
    url = f"http://{HOST}:{port}/sign/"

    def is_listening():
        assert process.poll() is None, (folder / "error.log").read_text()
        with suppress(OSError), connect(url):
            return True

    with subprocess.Popen([NGINX, "-p", folder, "-c", "nginx.conf", "-e", "error.log"]) as process:
        try:
            until(is_listening)
            yield url
        finally:
            process.kill()
