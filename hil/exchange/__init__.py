"""What passes to and from other tools: their tag lists, a program for OpenPLC, and new rigs."""
