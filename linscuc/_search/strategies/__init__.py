"""The methods, each as docs/method.md states it."""
