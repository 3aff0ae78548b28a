"""What tools/try.sh runs by default: many small objects are built, serialised and parsed."""

import json


def main() -> None:
    total = 0
    for _ in range(5):
        orders = [
            {"id": n, "customer": f"customer {n % 997}", "items": [str(i) for i in range(n % 9)]}
            for n in range(20_000)
        ]
        total += sum(len(order["items"]) for order in json.loads(json.dumps(orders)))
    print(f"parsed {total} items")


if __name__ == "__main__":
    main()
