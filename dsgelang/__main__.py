from dsgelang.cli import main

main(prog_name="dsgelang")
