from chainsteer.console import run
from topologies.cli import app

if __name__ == "__main__":
    run(app, "topologies")
