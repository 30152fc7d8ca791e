from chainsteer.console import run
from emulation.cli import app

if __name__ == "__main__":
    run(app, "emulation")
