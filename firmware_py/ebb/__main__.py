from ebb.cli import program

program()
