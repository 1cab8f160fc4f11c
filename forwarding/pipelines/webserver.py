from dagster_creditcycle.webserver import main

if __name__ == "__main__":
    main()
