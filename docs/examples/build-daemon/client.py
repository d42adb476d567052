"""Lists the methods of a running daemon, or calls one: python3 client.py [METHOD [JSON]]."""
import json
import socket
import sys

connection = socket.socket(socket.AF_UNIX)
connection.connect(".builder.sock")
lines = connection.makefile(encoding="utf-8")


def send(**message):
    connection.sendall(json.dumps({"jsonrpc": "2.0", **message}).encode() + b"\n")


def call(method, params):
    send(id=method, method=method, params=params)
    for message in map(json.loads, lines):
        if "result" in message:
            return message["result"]
        if "error" in message:
            sys.exit(message["error"]["message"])
        if "id" in message:
            send(id=message["id"], error={"code": -32601, "message": "This client answers no calls."})
    sys.exit("The daemon has gone.")


methods = {method["name"]: method for method in call("rpc.discover", {})["methods"]}
name = sys.argv[1] if len(sys.argv) > 1 else None
if name in methods:
    print(json.dumps(call(name, json.loads(sys.argv[2]) if len(sys.argv) > 2 else {})))
elif name:
    sys.exit(f"The daemon has no method {name}. It has {', '.join(methods)}.")
else:
    for name, method in methods.items():
        print(f"{name}({', '.join(param['name'] for param in method['params'])}): {method['description']}")
