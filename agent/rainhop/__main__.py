from rainhop.cli import main

main()
