from chainsteer.console import run
from placement.cli import app

if __name__ == "__main__":
    run(app, "placement")
