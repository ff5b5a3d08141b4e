def heading(text: str) -> None:
    print(text, flush=True)


def show(name: str, value: str) -> None:
    print(f"  {name:56}{value}", flush=True)
