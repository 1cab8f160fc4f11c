from creditcycle_cli.main import main

main()
