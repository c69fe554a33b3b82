import subprocess
import sys
from pathlib import Path

import pytest

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


@pytest.mark.parametrize("real_job", [True, False])
def test_schemathesis_finds_no_500_and_no_mismatch(finished, tmp_path, real_job):
    client, path = finished
    (tmp_path / "schemathesis.toml").write_text(f'[parameters]\nid = "{path.split("/")[-1]}"\n' if real_job else "")
    # The job must outlive the run.
    scope = ["--include-path-regex", "{id}", "--exclude-method", "DELETE"] if real_job else []
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{client.url}/openapi.json", *scope]
    options = ["--checks", CHECKS, "--phases", "examples,fuzzing", "--max-examples", "15", "--seed", "1"]
    patience = ["--suppress-health-check", "all", "--request-timeout", "300"]
    done = subprocess.run([*command, *options, *patience], cwd=tmp_path, capture_output=True, text=True)
    for job in client.get("/v1/jobs?limit=1000")["jobs"]:
        client.call("POST", job["links"]["cancel"])
    assert done.returncode == 0, done.stdout + done.stderr
