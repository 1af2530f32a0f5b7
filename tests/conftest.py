import os
import subprocess
import sys
import textwrap

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")


def pytest_report_header():
    import intensional

    return f"intensional: {'C accelerator' if intensional.NATIVE else 'pure Python'}"


@pytest.fixture
def python(tmp_path):
    """Runs a script in a new process, in tmp_path, and gives what it printed."""

    def run(source, *options, interpreter=sys.executable, **variables):
        script = tmp_path / "script.py"
        script.write_text(textwrap.dedent(source))
        command = [interpreter, "-B", *options, script.name]
        result = subprocess.run(command, cwd=tmp_path, env=os.environ | variables, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        return result.stdout.strip()

    return run
