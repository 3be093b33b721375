from elscene.cli import main

main()
