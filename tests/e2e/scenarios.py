"""The conversations that the client is taken through. The interactive ones are paced by fixed waits."""


def resume(client):
    client.ask("MOCK:plain", "--resume", client.ask("MOCK:plain"))
    client.ask("MOCK:plain", "--continue")


def fork(client):
    client.ask("MOCK:plain", "--resume", client.ask("MOCK:subagent"), "--fork-session")


def fork_family(client):
    parent = client.ask("MOCK:websearch")
    child = client.ask("MOCK:websearch", "--resume", parent, "--fork-session")
    client.ask("MOCK:websearch", "--resume", parent)
    client.ask("MOCK:plain", "--resume", child, "--fork-session")
    client.ask("MOCK:websearch", "--resume", parent, "--fork-session")
    client.ask("MOCK:websearch", "--resume", child)


def compact(client):
    session = client.ask("MOCK:tools")
    client.ask("/compact", "--resume", session)
    client.ask("MOCK:plain", "--resume", session)
    client.ask("MOCK:plain", "--resume", session, "--fork-session")


def compact_fork(client):
    middle = client.ask("/compact", "--resume", client.ask("MOCK:websearch"), "--fork-session")
    client.ask("MOCK:websearch", "--resume", middle, "--fork-session")
    client.ask("MOCK:websearch", "--resume", middle)


def interactive(client):
    client.converse(
        ("Please list the files, MOCK:tools", 6),
        ("Now delegate, MOCK:subagent", 8),
        ("/btw what is this?", 3),
        ("Escape", 1),
        ("/compact", 4),
        ("MOCK:plain", 3),
        ("/branch", 3),
        ("MOCK:plain", 3),
        ("/clear", 3),
        ("MOCK:plain", 3),
        ("/exit", 4),
    )


def side_calls(client):
    client.env["CLAUDE_CODE_ENABLE_PROMPT_SUGGESTION"] = "1"
    client.converse(("Please list the files, MOCK:tools", 6), ("MOCK:plain", 3), ("/recap", 3), ("/exit", 4))


def fork_agent(client):
    client.converse(("MOCK:fork_agent", 6), ("/exit", 4))


def interrupt(client):
    client.converse(("MOCK:stall", 4), ("Escape", 2), ("/exit", 4))


SCENARIOS = {
    **{
        name: lambda client, name=name: client.ask(f"MOCK:{name}")
        for name in (
            "plain",
            "tools",
            "subagent",
            "background",
            "nested",
            "workflow",
            "commit",
            "skill",
            "websearch",
            "advisor",
            "retry",
            "fail",
            "cut",
        )
    },
    "slash_skill": lambda client: client.ask("/demo MOCK:plain"),
    **{
        function.__name__: function
        for function in (
            resume,
            fork,
            fork_family,
            compact,
            compact_fork,
            interactive,
            side_calls,
            fork_agent,
            interrupt,
        )
    },
}
