from pointd.cli.main import main

main()
