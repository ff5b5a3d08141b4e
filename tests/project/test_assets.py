import gzip

from django.templatetags.static import static

PLOTLY = "plotly/plotly.min.js"


def test_plotly_is_served_compressed_and_kept_for_a_year(client):
    response = client.get(static(PLOTLY), headers={"Accept-Encoding": "gzip"})
    assert response["Cache-Control"] == "public, max-age=31536000, immutable"
    assert b"plotly.js" in gzip.decompress(b"".join(response.streaming_content))[:200]


def test_a_file_asked_for_without_its_fingerprint_is_revalidated(client):
    first = client.head(f"/static/{PLOTLY}", headers={"Accept-Encoding": "gzip"})
    assert "max-age=0" in first["Cache-Control"]
    assert client.get(f"/static/{PLOTLY}", headers={"If-None-Match": first["ETag"]}).status_code == 304
