from bdbattery.cli import program

program()
