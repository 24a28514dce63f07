"""One [cluster] table gives each system a script in its own terms, and a cluster that only we can use."""

import socket
import ssl
import tomllib
from http.client import HTTPConnection
from pathlib import Path

import pytest
from distributed import Security
from stand_in import StandIn

from mme.errors import MmeError, MmeWarning
from mme.execution.batch.cluster import start_cluster
from mme.execution.batch.table import cluster_arguments, walltime_seconds
from mme.execution.settings import QUEUES, Execution

SHIPPED = tomllib.loads((Path(__file__).parents[3] / "workflows/mme.toml").read_text())["cluster"]
DIRECTIVES = {
    "slurm": "-J dask-worker|-p short|-A climate|-n 1|--cpus-per-task=2|--mem=2G|-t 01:00:00",
    "pbs": "-N dask-worker|-q short|-A climate|-l select=1:ncpus=2:mem=2048MB|-l walltime=01:00:00",
    "sge": "-N dask-worker|-q short|-P climate|-l h_rt=01:00:00|-cwd|-j y|-S /bin/bash|-l mem_free=1024M"
    "|-pe smp 2",
    "lsf": '-J dask-worker|-q short|-P "climate"|-n 2|-R "span[hosts=1]"|-M 2148|-W 01:00'
    '|-R "rusage[mem=2148]"|-o lsf-%J.out',
}


def started(queue="slurm", /, **table):
    return start_cluster(queue, Execution(workers=1, cluster=table))


@pytest.mark.filterwarnings("error::FutureWarning")
@pytest.mark.parametrize("queue", QUEUES)
def test_the_shipped_table(queue, tmp_path, monkeypatch):
    system = StandIn(tmp_path, monkeypatch, queue, runs=False)
    (tmp_path / "lsf.conf").write_text("LSF_UNIT_FOR_LIMITS=MB\n")
    monkeypatch.setenv("LSF_ENVDIR", str(tmp_path))
    own = {"cores": 2, "queue": "short", "account": "climate", "env-extra": ["module load hdf5"]}
    with started(queue, **SHIPPED | own, extra="--resources disk=1") as (cluster, _):
        assert cluster.scheduler_address.startswith("tls://127.0.0.1:")
    (script,) = system.scripts
    lines = [line for line in script.splitlines()[1:] if line]
    wanted = DIRECTIVES[queue].split("|")
    assert [line.split(" ", 1)[1] for line in lines[: len(wanted)]] == wanted
    assert not [line for line in lines[len(wanted) :] if line.startswith("#")]
    assert {"module load hdf5", "export OMP_NUM_THREADS=1", f"cd {tmp_path}"} <= set(lines)
    for flag in ("nthreads 1", "nworkers 2", "host 127.0.0.1", "no-dashboard", "lifetime 3300", "resources"):
        assert f" --{flag}" in lines[-1]
    assert system.cancelled == ["101"]
    assert not list(tmp_path.glob(".mme-jobs*"))


@pytest.mark.parametrize(
    ("walltime", "slurm", "pbs", "lsf"),
    [("90", 5400, 90, 5400), ("2:30", 150, 150, 9000), ("1:02:03", *[3723] * 3), ("1-2", *[93600] * 3)],
)
def test_each_system_reads_a_time_its_own_way(walltime, slurm, pbs, lsf):
    assert [walltime_seconds(queue, walltime) for queue in ("slurm", "pbs", "lsf")] == [slurm, pbs, lsf]


def test_the_user_has_the_last_word():
    own = {"cores": 4, "resource_spec": "h_vmem=4G", "job_extra": ["-pe shared 4"], "interface": "ib0"}
    arguments = cluster_arguments("sge", own | {"worker_extra_args": ["--lifetime", "5m"]})
    assert arguments["job_extra_directives"] == ["-S /bin/bash", "-pe shared 4"]
    assert arguments["worker_extra_args"].count("--lifetime") == 1
    assert "host" not in arguments["scheduler_options"]
    assert "--host" not in arguments["worker_extra_args"]
    assert cluster_arguments("lsf", {"walltime": "1:59:01"})["walltime"] == "02:00"
    assert "--lifetime" not in cluster_arguments("slurm", {"walltime": "UNLIMITED"})["worker_extra_args"]


@pytest.mark.parametrize(("queue", "directive"), [("sge", "-A a"), ("pbs", "-P p")])
def test_both_an_account_and_a_project(queue, directive):
    assert directive in cluster_arguments(queue, {"account": "a", "project": "p"})["job_extra_directives"]


@pytest.mark.parametrize("queue", QUEUES)
def test_the_reason_for_a_refusal(queue, tmp_path, monkeypatch):
    StandIn(tmp_path, monkeypatch, queue, accepts=0)
    with pytest.raises(MmeError, match="refused the job: Bad queue name"), started(queue):
        pass
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(MmeError, match="not on the PATH"), started(queue):
        pass


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"cores": "two"}, "cores must be a whole number"),
        ({"wall_time": "1:00:00"}, "wall_time"),
        ({"memory": "lots"}, "lots"),
        ({"account": "a", "project": "b"}, "both an account and a project"),
        ({"security": "yes"}, "true, false or a table"),
        ({"security": True, "protocol": "tcp"}, "needs the protocol tls"),
        ({"security": {"tls_worker_key": "-----BEGIN\n"}}, "path of a file"),
    ],
)
def test_a_bad_table(table, cause, tmp_path, monkeypatch):
    system = StandIn(tmp_path, monkeypatch, runs=False)
    with pytest.raises(MmeError, match=f"is not usable: .*{cause}"), started(**table):
        pass
    assert not system.scripts


def greeting(address, context):
    """A scheduler speaks first, to whoever it admits."""
    try:
        with socket.create_connection(("127.0.0.1", int(address.rpartition(":")[2])), 30) as plain:
            if context is None:
                plain.sendall(bytes(64))
                # A TLS alert, which is a refusal, has seven bytes.
                return plain.recv(64)[7:]
            with context.wrap_socket(plain) as wrapped:
                return wrapped.recv(64)
    except (ssl.SSLError, ConnectionError):
        return b""


@pytest.mark.parametrize("table", [{}, {"security": True}])
def test_only_the_holder_of_the_key_is_admitted(table, tmp_path, monkeypatch):
    system = StandIn(tmp_path, monkeypatch, runs=False)
    keyless = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    other = Security.temporary().get_connection_args("client")["ssl_context"]
    for context in (keyless, other):
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    with started(**table) as (cluster, fleet):
        ours = cluster.security.get_connection_args("client")["ssl_context"]
        admitted = [bool(greeting(cluster.scheduler_address, one)) for one in (ours, other, keyless, None)]
        assert admitted == [True, False, False, False]
        key = fleet.folder / "key.pem"
        assert [path.stat().st_mode & 0o777 for path in (fleet.folder, key)] == [0o700, 0o600]
        assert f"--tls-key {key}" in system.scripts[0]
        assert not [line for line in key.read_text().splitlines() if line in system.scripts[0]]
        (listening,) = {one.getsockname() for one in cluster.scheduler.http_server._sockets.values()}
        assert listening[0] == "127.0.0.1"
        pages = HTTPConnection(*listening)
        pages.request("GET", "/json/identity.json")
        assert pages.getresponse().status == 404
    assert not key.exists()


def test_an_open_cluster_must_be_asked_for(tmp_path, monkeypatch):
    StandIn(tmp_path, monkeypatch, runs=False)
    with started(security=False) as (cluster, _):
        assert cluster.scheduler_address.startswith("tcp://127.0.0.1:")
    with pytest.warns(MmeWarning, match="can run code as you"), started(protocol="tcp"):
        pass
