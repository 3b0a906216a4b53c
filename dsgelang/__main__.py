from dsgelang.cli import start

start()
