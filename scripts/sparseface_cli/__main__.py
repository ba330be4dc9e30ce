from sparseface_cli import main

main()
