from datetime import UTC

from ems.simulation.tables import read_recording, read_visits
from ems.trips.files import read_stays


def test_stays_as_a_german_spreadsheet_saves_them():
    row = "\nfirst;03.10.2025 18:00;04.10.2025 07:00;21,5"
    ((_, visit),) = read_visits(f"vehicle;arrival;departure;energy_kwh{row}".encode(), "stays.csv")
    (stay,) = read_stays(f"Fahrzeug;Ankunft;Abfahrt;Energie (kWh){row}".encode(), "stays.csv", UTC)
    assert {(f"{one.arrival:%d %b %H}", one.energy_kwh) for one in (visit, stay)} == {("03 Oct 18", 21.5)}


def test_headings_in_any_case_tabs_and_blank_rows():
    content = b"Start \tLOAD_KW\t PV_kW_per_kWp\n2025-01-13T14:00Z\t1\t0.5\n \n2025-01-13T14:15Z\t2\t0\n\t\t\n"
    recording = read_recording(content, "home.csv", UTC)
    assert (recording.load_kw, recording.solar_share) == ((1, 2), (0.5, 0))
