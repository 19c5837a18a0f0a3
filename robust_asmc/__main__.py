from robust_asmc.cli.main import main

main()
