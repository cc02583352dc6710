from ewabp.cli.main import main

main()
