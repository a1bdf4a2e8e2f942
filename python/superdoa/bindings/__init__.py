"""The C++ helper, as the extension module `native`."""
