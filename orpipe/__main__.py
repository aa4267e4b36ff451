from orpipe.cli.process import main

main()
