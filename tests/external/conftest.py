"""A finished job, and local stand-ins for the images that cannot be pulled in a test."""

import re
import shutil
import subprocess
import tempfile
import uuid
from pathlib import Path

import pytest
from harness import BINARY, ROOT, boxed_well, nats_server, server

# Stands in for the compiler: the binary under test is already built.
CARGO = "#!/bin/sh\nmkdir -p target/release && cp /prebuilt target/release/fiberscope\n"


def docker(*arguments, **options):
    return subprocess.run(["docker", *arguments], check=True, capture_output=True, text=True, **options).stdout.strip()


def import_image(name, programs, libraries_of=(), changes=()):
    """An image of these programs, given by their place in it, and of the libraries that some need."""
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch, "root")
        listings = "".join(subprocess.check_output(["ldd", program], text=True) for program in libraries_of)
        for place, source in {**{path: path for path in re.findall(r"(/\S+) \(0x", listings)}, **programs}.items():
            target = root / place.lstrip("/")
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(source, target)
            target.chmod(0o755)
        subprocess.run(["tar", "-C", root, "-cf", f"{scratch}/image.tar", "."], check=True)
        docker("import", *(part for change in changes for part in ("--change", change)), f"{scratch}/image.tar", name)


@pytest.fixture(scope="session")
def images(tmp_path_factory):
    """The real Dockerfile built on stand-in bases, and a broker."""
    tag, cargo = uuid.uuid4().hex[:8], tmp_path_factory.mktemp("build") / "cargo"
    names = {kind: f"fiberscope-test-{kind}:{tag}" for kind in ["server", "nats", "build", "runtime"]}
    tools = {f"/bin/{tool}": shutil.which(tool) for tool in ["sh", "mkdir", "cp"]}
    cargo.write_text(CARGO)
    import_image(names["build"], {**tools, "/bin/cargo": cargo, "/prebuilt": BINARY}, tools.values())
    import_image(names["runtime"], {}, [BINARY])
    import_image(names["nats"], {"/nats-server": nats_server()}, changes=['ENTRYPOINT ["/nats-server"]'])
    bases = ["--build-arg", f"BUILD_IMAGE={names['build']}", "--build-arg", f"RUNTIME_IMAGE={names['runtime']}"]
    docker("build", "-f", "docker/Dockerfile", *bases, "-t", names["server"], ".", cwd=ROOT)
    yield names
    subprocess.run(["docker", "rmi", "--force", *names.values()], capture_output=True)


@pytest.fixture(scope="session")
def finished():
    """A client, and the path of a job that has been through all stages."""
    with server() as client:
        operator = {"method": "cubic", "grid": [30, 12], "samples": 300, "flow_time": 0.15}
        path = client.submit(boxed_well(tolerance=0.2, operator=operator))
        client.await_result(path)
        yield client, path
