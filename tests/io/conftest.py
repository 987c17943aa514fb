import numpy as np
import pytest
from scipy.io import savemat


@pytest.fixture
def write(tmp_path):
    """Save text, bytes, an array or a dict of arrays, as the name's suffix says."""

    def save(content, name="data.csv"):
        path = tmp_path / name
        if isinstance(content, str | bytes):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        elif path.suffix == ".mat":
            savemat(path, content, do_compression=True)
        elif path.suffix == ".npz":
            np.savez_compressed(path, **content)
        else:
            np.save(path, content)
        return path

    return save
