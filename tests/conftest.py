import gc

# The suite holds millions of objects from torch, numba and Ray, and scanning them took a tenth of its time.
gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()
