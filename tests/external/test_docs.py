"""Runs every shell block of the README and the docs that has a curl line, in order, in one shell."""

import re
import subprocess

from harness import ROOT, server


def test_every_curl_line_works(tmp_path):
    pages = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    texts = [page.read_text() for page in pages]
    blocks = [block for text in texts for block in re.findall(r"```sh\n(.*?)```", text, re.S) if "curl " in block]
    assert sum(block.count("curl ") for block in blocks) == sum(text.count("curl -") for text in texts) > 5
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    strict = 'set -euo pipefail\ncurl() { command curl --fail-with-body --noproxy "*" "$@"; }\n'
    with server() as client:
        script = strict + "\n".join(blocks).replace("localhost:8080", f"127.0.0.1:{client.port}")
        done = subprocess.run(["bash", "-xc", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    assert '"multiscale"' in done.stdout


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
