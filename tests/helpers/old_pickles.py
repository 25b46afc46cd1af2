"""Reads the pickles that a release wrote with NumPy 2, under any NumPy."""

import pickle

import numpy as np


class _Unpickler(pickle.Unpickler):
    def find_class(self, module, name):
        if np.__version__.startswith("1."):  # NumPy 1 has another name for its core module
            module = module.replace("numpy._core", "numpy.core")
        return super().find_class(module, name)


def load(path):
    with open(path, "rb") as file:
        return _Unpickler(file).load()
