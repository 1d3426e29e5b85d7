"""`python -m distcpm`."""

from distcpm.cli import program

if __name__ == "__main__":
    program()
