from orpipe.cli.main import main

main()
