"""Makes the dashboards and schemas under deploy/. From the top of the checkout: python -m deploy.generate"""

import json
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from deploy.generate.fleet import fleet_dashboard
from deploy.generate.series import series_dashboard
from streamd.adapters.http.schemas import DOCUMENTS

_DEPLOY = Path(__file__).resolve().parents[1]


def generated() -> dict[Path, str]:
    documents = {f"schemas/{name}": make() for name, make in DOCUMENTS.items()} | {
        "grafana/dashboards/fleet": fleet_dashboard(),
        "grafana/dashboards/series": series_dashboard(),
    }
    return {
        _DEPLOY / f"{name}.json": json.dumps(one, cls=JSONEncoder, indent=1) + "\n" for name, one in documents.items()
    }
