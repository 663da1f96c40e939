"""A throw-away certificate authority, made with the commands that docs/deployment.md gives."""

import shutil
import subprocess

import pytest


def make_certificate(folder, name, *, signed_by=None, host=None):
    if not shutil.which("openssl"):
        pytest.skip("needs openssl: apt-get install openssl")
    command = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 1"
    command += f" -subj /CN={name} -keyout {name}.key -out {name}.crt"
    if signed_by:
        command += f" -CA {signed_by}.crt -CAkey {signed_by}.key -addext basicConstraints=CA:FALSE"
    else:
        command += " -addext keyUsage=keyCertSign"
    if host:
        command += f" -addext subjectAltName=IP:{host}"
    subprocess.run(["openssl", *command.split()], cwd=folder, check=True, capture_output=True)
