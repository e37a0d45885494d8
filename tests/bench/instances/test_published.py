import io
import json
import tarfile
import threading
import time
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from mpgsd_bench.bench.instances import download, published
from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sizes import Size
from mpgsd_bench.formats.graphs.json_format import graph_from_document, to_json
from tests.support import PUBLISHED, ROOT, cli, needs_published, refusal, rows

GRAPHS = {f"lowConnectivity/test_2_6_{index}.json": generate("trees", Size(2, 6), index) for index in range(3)}
FILES = {f"repository/src/{name}": to_json(graph) for name, graph in GRAPHS.items()}
FIRST = next(iter(FILES))


@pytest.fixture
def three_instances(monkeypatch):
    """The published files may not be committed, so a set of three stands in for them."""
    monkeypatch.setattr(published, "digests", lambda: {name: graph.digest for name, graph in GRAPHS.items()})


def zipped(files):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        for name, text in {**files, "README": "other files"}.items():
            archive.writestr(name, text)
    return out.getvalue()


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(download, "_BACKOFF_SECONDS", 0)
    asked = []
    first_asked = {}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            is_cut = self.path == "/cut" or (self.path == "/flaky" and len(asked) < 3)
            body = b"<html>Log in</html>" if self.path == "/page" else zipped(FILES)
            is_cut = is_cut or (self.path == "/no-length" and len(asked) < 2)
            if self.path == "/busy" and time.monotonic() < first_asked.setdefault("at", time.monotonic()) + 0.9:
                self.send_response(429)
                self.send_header("Retry-After", "1")
            else:
                self.send_response(404 if self.path == "/missing" else 200)
            if self.path != "/no-length":
                self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[:300] if is_cut else body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{http.server_port}"
        monkeypatch.setenv("MPGSD_SOURCE", url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("MPGSD_OFFLINE")
        yield url
        http.shutdown()


def fetched():
    return sorted(path.name for path in Path("instances").rglob("*") if path.is_file())


@pytest.mark.parametrize("path", ["/whole", "/flaky", "/no-length", "/busy"])
def test_a_download_is_tried_again_unpacked_and_checked(three_instances, server, path):
    cli("fetch", "--source", server + path)
    assert fetched() == [f"test_2_6_{index}.json" for index in range(3)]


@pytest.mark.parametrize(("path", "cause"), [("/cut", "cut off"), ("/missing", "404"), ("/page", "not a whole")])
def test_a_bad_download_leaves_nothing(three_instances, server, path, cause):
    assert cause in cli("fetch", "--source", server + path, code=2).stderr
    assert list(Path("instances").iterdir()) == []


def test_a_failed_download_gives_the_librarys_own_reason(three_instances, server, monkeypatch):
    monkeypatch.delenv("no_proxy")
    monkeypatch.delenv("NO_PROXY", raising=False)
    monkeypatch.setenv("http_proxy", server.replace("http:", "nonsense:"))
    assert "unsupported scheme" in cli("fetch", code=2).stderr


def test_offline_forbids_a_download(three_instances, server, monkeypatch):
    monkeypatch.setenv("MPGSD_OFFLINE", "1")
    assert "MPGSD_OFFLINE" in cli("fetch", code=2).stderr


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({**FILES, FIRST: to_json(generate("trees", Size(2, 6), 9))}, "is not the published instance"),
        ({**FILES, "../escape.json": ""}, "unsafe path"),
        ({**FILES, "C:\\escape.json": ""}, "unsafe path"),
        ({FIRST: FILES[FIRST]}, "lacks 2 instances"),
    ],
)
def test_a_bad_archive_leaves_nothing(three_instances, files, cause):
    Path("a.zip").write_bytes(zipped(files))
    assert cause in cli("fetch", "--source", "a.zip", code=2).stderr
    assert fetched() == []


def test_folders_and_tar_archives_serve_and_damage_is_mended(three_instances):
    zipfile.ZipFile(io.BytesIO(zipped({name: text.replace("\n", "\r\n") for name, text in FILES.items()}))).extractall(
        "copy"
    )
    with tarfile.open("a.tar.gz", "w:gz") as archive:
        archive.add("copy")
    cli("fetch", "--source", "copy")
    damaged = Path("instances/published", next(iter(GRAPHS)))
    damaged.write_text("{}")
    with pytest.raises(ValueError, match="mpgsd-bench fetch"):
        published.load(Path("instances/published"), next(iter(GRAPHS)))
    cli("fetch", "--source", "a.tar.gz")
    assert damaged.read_text() != "{}"


@pytest.mark.parametrize(
    "damage",
    [
        lambda document: document["demandVertices"][0].update(value=1),
        lambda document: document["demandVertices"][0].update(value=None),
        lambda document: document["demandVertices"][0].update(value=10**400),
        lambda document: document["demandVertices"][0].update(id=[1]),
        lambda document: document["demandVertices"][0].pop("id"),
        lambda document: document["demandVertices"].insert(0, document["demandVertices"][0] | {"value": 1}),
        lambda document: document["adjacencies"][-1].update(targets=list(range(1, 9))),
        lambda document: document["adjacencies"][0].update(targets=3),
        lambda document: document.update(supplyVertices="none"),
    ],
)
def test_a_published_file_reads_as_any_other_and_is_refused_if_damaged(three_instances, damage):
    name, graph = next(iter(GRAPHS.items()))
    document = json.loads(to_json(graph))
    path = Path(name)
    path.parent.mkdir()
    path.write_text(json.dumps(document))
    assert to_json(published.load(Path(), name)) == to_json(graph_from_document(document))
    document["supplyVertices"][0]["value"] = str(document["supplyVertices"][0]["value"])
    path.write_text(json.dumps(document))
    assert published.load(Path(), name).digest == graph.digest
    document = json.loads(to_json(graph))
    damage(document)
    path.write_text(json.dumps(document))
    with pytest.raises(ValueError, match="is not the published instance"):
        published.load(Path(), name)


@pytest.mark.slow
def test_auto_falls_back_to_the_generated_set_but_a_named_source_or_set_does_not(caplog):
    arguments = "run", "trees", "--size", "2x6", "--count", 1, "--method", "GEN-P"
    assert "generated set" in cli(*arguments).stdout
    assert "--source" in caplog.text and "Getting" not in caplog.text
    assert "nowhere.zip does not exist" in refusal(*arguments, "--source", "nowhere.zip")
    assert "MPGSD_OFFLINE" in refusal(*arguments, "--set", "published")


@needs_published
@pytest.mark.slow
def test_every_published_instance_is_proven_at_its_total_supply(monkeypatch):
    monkeypatch.delenv("MPGSD_OFFLINE")  # The source may be a mirror's address.
    cli("run", "all", "--source", PUBLISHED, "--method", "EXACT")
    result = cli("run", "trees", "--size", "5x15", "--count", 3, "--reference", ROOT / "results" / "reference")
    assert "12 of the 12 optima" in result.stdout
    assert [result.stdout.count(words) for words in ("NOT MEASURED HERE", " paper |", "planted optimum")] == [2, 49, 1]
    assert len(rows()) == 1920 + 9
    assert all(
        (row["set"], row["status"], row["objective"]) == ("published", "optimal", row["total_supply"]) for row in rows()
    )


def test_missing_certificates_are_named(server, monkeypatch):
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", "gone.pem")
    result = cli("fetch", "--source", server.replace("http", "https"), code=2)
    assert "gone.pem" in result.stderr and "REQUESTS_CA_BUNDLE" in result.stderr
