import json
import shutil
import socket
import ssl
import subprocess
import threading
import urllib.request
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import ucimlrepo.fetch

import funestim as fe
from funestim.simulation.voltage import download, fingerprint, snapshot
from tests.study import small_runs

HEADER = (
    "Date;Time;Global_active_power;Global_reactive_power;Voltage;Global_intensity;"
    "Sub_metering_1;Sub_metering_2;Sub_metering_3"
)
WINDOW = {"first_day": "2007-01-12", "last_day": "2007-01-15"}


@pytest.fixture(scope="module")
def paper():
    return fe.load_voltage()


@pytest.fixture(scope="module")
def expected(paper):
    return paper.loc["2007-01-12":"2007-01-15"]


@pytest.fixture(scope="module")
def text(expected):
    """Four days as UCI writes them. The third lacks one minute."""
    days = expected.reindex(pd.date_range("2007-01-12", "2007-01-15"), method="ffill")
    days.iloc[2, 700] = np.nan
    rows = [
        f"{day.day}/{day.month}/{day.year};{minute // 60:02}:{minute % 60:02}:00;"
        + ("?;?;?;?;?;?;" if np.isnan(volts) else f"1.2;0.1;{volts:.3f};5.0;0.000;1.000;17.000")
        for day, row in days.iterrows()
        for minute, volts in row.items()
    ]
    return "\n".join([HEADER, *rows]) + "\n"


def test_bundled_data_are_the_papers(paper):
    assert paper.shape == (708, 1440)
    assert fingerprint(paper) == "6fa7d8f478ca9395ce1bd1e2eba6235bd0b0edffeb5745a8e72e39adfe33a180"
    assert np.rint(100 * paper.to_numpy()).sum() == 24_473_669_117
    assert (paper.min(axis=None), paper.max(axis=None)) == (224.44, 252.14)
    assert len(paper.attrs["dropped"]) == 38


def test_bundled_data_serve_a_narrower_window():
    days = fe.load_voltage(**WINDOW)
    assert list(days.index.day) == [12, 13, 15]
    assert days.attrs["dropped"] == ["2007-01-14"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"last_day": "2009-06-30"}, "bundled data cover 2006-12-17 to 2008-12-31"),
        ({"first_day": "2008-02-01", "last_day": "2008-01-01"}, "comes after"),
        ({"first_day": "2007-04-28", "last_day": "2007-04-30"}, "no complete day"),
        ({"first_day": "01/02/2007"}, "first_day must be a date"),
        ({"source": "bundeld"}, "no file 'bundeld'"),
    ],
)
def test_impossible_requests_are_named(options, message):
    with pytest.raises(fe.InputError, match=message):
        fe.load_voltage(**options)


SAVED_AS = {
    "text": lambda text: text.encode(),
    "csv": lambda text: text.replace(";", ",").encode(),
    "padded dates": lambda text: text.replace("/1/", "/01/").encode(),
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(";", "\t").encode("utf-16"),
    "decimal commas": lambda text: text.replace(".", ",").encode(),
    "title": lambda text: f"Relevé\n\n{text.upper()}".encode("cp1252"),
    "reversed": lambda text: "\n".join([HEADER, *text.splitlines()[:0:-1]]).encode(),
}


@pytest.mark.parametrize(
    ("form", "zipped"), [*((form, False) for form in SAVED_AS), ("text", True), ("utf-16", True)]
)
def test_files_are_cleaned_to_the_complete_days(tmp_path, text, expected, form, zipped):
    path = tmp_path / "power"
    if zipped:
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("household_power_consumption.txt", SAVED_AS[form](text))
    else:
        path.write_bytes(SAVED_AS[form](text))
    days = fe.load_voltage(path, **WINDOW)
    pd.testing.assert_frame_equal(days, expected, check_exact=True)
    assert days.attrs["dropped"] == ["2007-01-14"]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t + "16/1/2007;00:00:00;1;1;high;1;1;1;1", "row 5,761: Voltage is 'high'"),
        (lambda t: t + "16/1/2007;00:00:00;1;1;24000;1;1;1;1", "Voltage is '24000'"),
        (lambda t: t + "1/16/2007;00:00:00;1;1;240;1;1;1;1", "Date is '1/16/2007'"),
        (lambda t: t + "16/1/2007;00:00:30;1;1;240;1;1;1;1", "Time is '00:00:30'"),
        (lambda t: t + "15/1/2007;00:00:00;1;1;240;1;1;1;1", "two readings for 2007-01-15 00:00"),
        (lambda t: t.replace(";", ",").replace(".", ","), "header has 9 cells and its rows 16"),
        (lambda t: t.replace("Voltage", "U"), "no header names the columns"),
        (lambda t: "PK\x03\x04" + t, "not a zip file"),
        (lambda t: HEADER, "no rows"),
    ],
)
def test_bad_files_are_refused_with_the_cause(tmp_path, text, spoil, message):
    (path := tmp_path / "power.txt").write_text(spoil(text))
    with pytest.raises(fe.InputError, match=message):
        fe.load_voltage(path, **WINDOW)


def test_the_papers_window_is_held_to_the_fingerprint(tmp_path, text):
    (path := tmp_path / "power.txt").write_text(text)
    with pytest.raises(fe.InputError, match=r"missing or incomplete: 705 \(2006-12-17, "):
        fe.load_voltage(path)


def test_a_failed_fingerprint_says_what_differs(paper):
    snapshot.require_papers_days(paper, "a file")
    changed = paper.rename({pd.Timestamp("2006-12-20"): pd.Timestamp("2006-12-21")})
    changed.iloc[0, 61] += 0.01
    with pytest.raises(fe.InputError) as refusal:
        snapshot.require_papers_days(changed, "a file")
    assert "incomplete: 1 (2006-12-20)" in str(refusal.value)
    assert "not at UCI: 1 (2006-12-21)" in str(refusal.value)
    assert "differ: 1 (first on 2006-12-17 at 01:01" in str(refusal.value)


class Repository(BaseHTTPRequestHandler):
    """UCI's API and data file. Each request for the file meets the next of the planned faults."""

    def do_GET(self):
        state = self.server.state
        if self.path == "/api?id=235":
            about = {
                "name": "power",
                "data_url": f"{state.address}/data.csv",
                "variables": [{"name": name, "role": "Feature"} for name in HEADER.split(";")],
                "additional_info": None,
                "intro_paper": None,
            }
            answer = {"status": state.api_status, "data": about}
            body, fault = json.dumps(answer).encode(), state.api_fault
        else:
            state.downloads += 1
            body, fault = state.csv, state.faults.pop(0) if state.faults else None
        if fault == "hang":
            state.finished.wait(30)
        elif fault in ("403", "404", "429", "502"):
            self.send_error(int(fault))
        else:
            self.send_response(200)
            if fault != "cut without length":
                self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[: len(body) // 2] if fault else body)
            if fault == "stall":
                state.finished.wait(30)

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    """A self-signed certificate. In a test that asks for it, the server speaks HTTPS."""
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed.")
    folder = tmp_path_factory.mktemp("tls")
    command = (
        "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -keyout key.pem -out certificate.pem "
        "-subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder / "certificate.pem"


@pytest.fixture
def uci(request, monkeypatch, tmp_path, text):
    """The real client, pointed at a loopback server and unable to reach anything else."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Repository)
    scheme = "https" if "certificate" in request.fixturenames else "http"
    if scheme == "https":
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        certificate = request.getfixturevalue("certificate")
        context.load_cert_chain(certificate, certificate.with_name("key.pem"))
        server.socket = context.wrap_socket(server.socket, server_side=True)
    server.state = state = SimpleNamespace(
        address=f"{scheme}://127.0.0.1:{server.server_port}",
        csv=text.replace(";", ",").encode(),
        faults=[],
        api_fault=None,
        api_status=200,
        downloads=0,
        finished=threading.Event(),
        load=lambda **options: fe.load_voltage("uci", **{**WINDOW, "cache": tmp_path, **options}),
    )
    resolve = socket.getaddrinfo

    def only_the_server(host, port, *args, **options):
        if (host, port) != server.server_address:
            pytest.fail(f"The client tried to reach {host}:{port}.")
        return resolve(host, port, *args, **options)

    monkeypatch.setattr(socket, "getaddrinfo", only_the_server)
    monkeypatch.setattr(ucimlrepo.fetch, "API_BASE_URL", f"{state.address}/api")
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.delenv("SSL_CERT_FILE", raising=False)
    monkeypatch.setattr(urllib.request, "_opener", None)  # It may remember whom it trusts.
    monkeypatch.setattr(download, "FIRST_PAUSE", 0)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield state
    state.finished.set()
    server.shutdown()
    server.server_close()


def test_a_download_is_cleaned_and_cached(uci, expected):
    for _ in range(2):
        pd.testing.assert_frame_equal(uci.load(), expected, check_exact=True)
    assert uci.downloads == 1
    assert socket.getdefaulttimeout() is None


@pytest.mark.parametrize("source", ["uci", "power.txt"])
def test_the_workflow_downloads_and_cleans_in_two_steps(uci, tmp_path, text, expected, source):
    settings = {"source": source, "download": {"cache": "cache"}, "replications": 1, **WINDOW}
    small_runs.write(tmp_path, {"settings.yaml": json.dumps(settings), "power.txt": text})
    run = small_runs.run(tmp_path, "only_experiments=[real]", target="data/voltage.parquet")
    readings = pd.read_parquet(run / "data/readings.parquet")
    assert (len(readings), readings["volts"].isna().sum()) == (4 * 1440, 1)
    days = pd.read_parquet(run / "data/voltage.parquet").set_index("day")
    np.testing.assert_array_equal(days, expected)
    assert uci.downloads == (source == "uci")


def test_a_download_is_held_to_the_fingerprint(uci):
    uci.csv += b"26/11/2010,21:02:00,1,1,240,1,0,0,0\n"
    with pytest.raises(fe.InputError, match=r"delete .*uci-235-v1\.parquet.* fingerprint"):
        uci.load(first_day=snapshot.FIRST_DAY, last_day=snapshot.LAST_DAY)


FAULTS = {
    "502": "502",
    "cut": "IncompleteRead",
    "cut without length": "cut off at 2007-01-1",
    "hang": "timed out",
    "stall": "timed out",
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_lasting_fault_is_named_and_not_cached(uci, tmp_path, fault):
    uci.faults = [fault]
    with pytest.raises(fe.FunestimError, match=FAULTS[fault]):
        uci.load(retries=0, timeout=0.3 if FAULTS[fault] == "timed out" else 20)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("fault", ["502", "hang"])
def test_a_fault_of_the_api_is_named(uci, fault):
    uci.api_fault = fault
    with pytest.raises(fe.FunestimError, match=f"attempts: 2.*{FAULTS[fault]}.*Try later"):
        uci.load(retries=1, timeout=0.3 if fault == "hang" else 20)


def test_passing_faults_are_retried(uci, expected):
    uci.faults = ["502", "429", "cut", "cut without length"]
    pd.testing.assert_frame_equal(uci.load(retries=4), expected)
    assert uci.downloads == 5


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"faults": ["404"]}, "404"),
        ({"faults": ["403"]}, "403"),
        ({"api_fault": "404"}, "404"),
        ({"api_status": 404}, "not found"),
    ],
)
def test_a_refusal_is_final(uci, fault, message):
    vars(uci).update(fault)
    with pytest.raises(fe.FunestimError, match=f"attempts: 1.*{message}.*'bundled'") as refusal:
        uci.load(retries=3)
    assert "later" not in str(refusal.value)


def test_an_untrusted_certificate_is_final(uci, certificate):
    with pytest.raises(fe.FunestimError, match=r"attempts: 1.*verify.*SSL_CERT_FILE") as refusal:
        uci.load(retries=3)
    assert "later" not in str(refusal.value)


def test_both_requests_trust_ssl_cert_file(uci, certificate, monkeypatch, expected):
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    pd.testing.assert_frame_equal(uci.load(retries=0), expected)


@pytest.mark.parametrize("content", [None, "no certificate"])
def test_a_useless_ssl_cert_file_is_named(uci, tmp_path, monkeypatch, content):
    if content:
        (tmp_path / "ca.pem").write_text(content)
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
    with pytest.raises(fe.InputError, match=r"SSL_CERT_FILE is .*ca\.pem"):
        uci.load()


def test_a_damaged_cache_is_replaced(uci, tmp_path, expected):
    download.cache_file(tmp_path).write_bytes(b"PAR1 and no more")
    for _ in range(2):
        pd.testing.assert_frame_equal(uci.load(), expected)
    assert uci.downloads == 1


def test_a_download_survives_a_cache_that_cannot_be_written(uci, tmp_path, expected):
    (blocked := tmp_path / "a file").touch()
    with pytest.warns(UserWarning, match="could not be cached"):
        pd.testing.assert_frame_equal(uci.load(cache=blocked), expected)
