from fatigue_cli.main import main

main(prog_name="fatigue")
