def replay():
    pass


def explain():
    pass


def export():
    pass


def report():
    pass
