from kfdr_cli.cli.main import main

main()
