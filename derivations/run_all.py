"""Runs every derivation, and exits with status 1 if any fails."""

import subprocess
import sys
from pathlib import Path

SCRIPTS = sorted(path for path in Path(__file__).parent.glob("[a-z]*.py") if path.name != "run_all.py")

if __name__ == "__main__":
    failed = []
    for script in SCRIPTS:
        print(f"\n=== {script.name}", flush=True)
        if subprocess.run([sys.executable, script], check=False).returncode:
            failed.append(script.name)
    print(f"\n{len(SCRIPTS) - len(failed)} of {len(SCRIPTS)} derivations hold", *failed, sep="\nFAILED: ")
    sys.exit(bool(failed))
