import os
import sys

from support import BUILD, ROOT

sys.path.insert(0, str(ROOT / "tools/python"))
os.environ["TCSPCD_LIBRARY"] = str(BUILD / "libtcspcd.so")
