"""Checks that docker-compose.yml, the services' configs and Prometheus's agree, and keep the services apart."""

import json
import re
import subprocess
import sys
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parent.parent
ROLES = ("signer", "proposer", "aggregator", "store", "gateway")

# Each variable stands for its default.
COMPOSE = yaml.safe_load(re.sub(r"\$\{\w+:-([^}]*)\}", r"\1", (ROOT / "docker-compose.yml").read_text()))
SERVICES = COMPOSE["services"]
MEMBERS = [name for name in SERVICES if re.fullmatch(r"node\d+-\w+", name)]

problems = []


def require(holds, name, problem):
    if not holds:
        problems.append(f"{name}: {problem}")


def networks(name):
    listed = SERVICES[name].get("networks", [])
    return {network: (listed[network] or {}) if isinstance(listed, dict) else {} for network in listed}


def mounts(name):
    """Maps each mount point to its source."""
    return {volume.split(":")[1]: volume.split(":")[0] for volume in SERVICES[name]["volumes"]}


def resolve(client, host):
    """The services that Docker's DNS may give `client` for `host`."""
    return {
        name
        for name in SERVICES
        for network, place in networks(name).items()
        if network in networks(client) and host in [name, *place.get("aliases", [])]
    }


def port(address):
    return address.rsplit(":", 1)[1]


def effective_settings(albatross, name):
    service = SERVICES[name]
    file = ROOT / mounts(name)[service["command"].split()[-1]]
    command = [albatross, "config", "check", name.split("-")[1], "--config", file, "--json"]
    command.append("--settings-only")
    result = subprocess.run(command, env=service.get("environment", {}), capture_output=True, text=True, check=False)
    if result.returncode != 0:
        sys.exit(f"{name}: {result.stderr.strip()}")
    return json.loads(result.stdout)


def check_confinement(name):
    service = SERVICES[name]
    require(service.get("read_only") and service.get("cap_drop") == ["ALL"], name, "it is not confined")
    require(name == "setup" or not {"user", "cap_add", "privileged"} & set(service), name, "it has privileges")
    for published in service.get("ports", []):
        require(published.startswith("127.0.0.1:"), name, f"{published} is not published on loopback")
    for source in mounts(name).values():
        if source.startswith("node"):
            require(name == "setup" or source.startswith(f"{name}-"), name, f"{source} is another service's")
        for volume, user in (("authorities", "setup"), ("wallet", "cli")):
            require(source != volume or name in ("setup", user), name, f"it can read the keys in {volume}")


def check_links(name, settings):
    own, (node, role) = settings[name], name.split("-")
    for callee in set(ROLES) & set(own):
        for address in own[callee] if isinstance(own[callee], list) else [own[callee]]:
            target = f"{node}-{callee}"
            require(resolve(name, address.split(":")[0]) == {target}, name, f"{address} is not {target}")
            require(port(address) == port(settings[target]["grpc"]["listen"]), name, f"{address} has the wrong port")
    probe = f"http://127.0.0.1:{port(own['admin']['listen'])}/readyz"
    require(SERVICES[name]["healthcheck"]["test"][-1] == probe, name, f"its health check is not {probe}")
    require("data_dir" not in own or own["data_dir"] in mounts(name), name, "data_dir is not a volume")
    require(mounts(name)["/secrets"] == mounts("setup").get(f"/volumes/{node}/{role}"), name, "setup skips its secrets")
    profiles = ["prover"] if role == "prover" else None
    require(SERVICES[name].get("profiles") == profiles, name, "only a prover is optional, under the profile `prover`")
    if role == "gateway":
        for address in own["p2p"]["peers"]:
            found = resolve(name, address.split("/")[2])
            advertised = [settings[peer]["p2p"]["advertise"] for peer in found]
            require(advertised == [[address]], name, f"no single gateway advertises {address}")
            require(address.split("/")[4] == port(own["p2p"]["listen"]), name, f"{address} has the wrong port")


def check_signer(name, own):
    serving = []
    for network, place in networks(name).items():
        others = {other for other in SERVICES if other != name and network in networks(other)}
        is_serving = place.get("ipv4_address") == own["grpc"]["listen"].split(":")[0]
        allowed = name.replace("signer", "proposer") if is_serving else "prometheus"
        require(others == {allowed}, name, f"{network} must hold only it and {allowed}")
        require((COMPOSE["networks"][network] or {}).get("internal"), name, f"{network} is not internal")
        serving.append(is_serving)
    require(any(serving), name, "grpc.listen is not its address on one network")


def check_prometheus(settings):
    (job,) = yaml.safe_load((ROOT / "deploy/prometheus/prometheus.yml").read_text())["scrape_configs"]
    targets = [target for group in job["static_configs"] for target in group["targets"]]
    require(sorted(targets) == sorted(MEMBERS), "prometheus", "its targets are not the nodes' services")
    scraped = port(job["relabel_configs"][-1]["replacement"])
    for name in MEMBERS:
        require(resolve("prometheus", name) == {name}, "prometheus", f"it shares no network with {name}")
        require(port(settings[name]["admin"]["listen"]) == scraped, "prometheus", f"{name} has another admin port")


def main():
    settings = {name: effective_settings(sys.argv[1], name) for name in MEMBERS}
    for name in SERVICES:
        check_confinement(name)
    for name in MEMBERS:
        check_links(name, settings)
        if name.endswith("-signer"):
            check_signer(name, settings[name])
    check_prometheus(settings)
    if problems:
        sys.exit("\n".join(problems))
    print(f"docker-compose.yml: the settings of {len(MEMBERS)} services are valid and agree")


if __name__ == "__main__":
    main()
