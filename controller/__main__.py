from chainsteer.console import run
from controller.cli import app

if __name__ == "__main__":
    run(app, "controller")
