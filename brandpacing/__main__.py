from brandpacing.cli import main

main()
