from bdbattery.cli import main

main()
