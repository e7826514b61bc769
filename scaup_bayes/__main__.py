"""python -m scaup_bayes"""

from scaup_bayes.cli import main

if __name__ == "__main__":
    main()
