"""What the S3 tests share. botocore makes and checks every signature, so none is Varve's own."""

from .ceph import Ceph
from .signing import OWNER, Keys, SignedClient, error_code, is_signed_by, keys_file, path_of

__all__ = [
    "Ceph", "Keys", "OWNER", "SignedClient", "error_code", "is_signed_by", "keys_file", "path_of",
]
