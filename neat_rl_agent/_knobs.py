import json, os
K = json.loads(os.environ.get("KNOBS", "{}"))
k = K.get
