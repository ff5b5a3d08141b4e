from xml.etree import ElementTree

BANNER = {"advertiser_domain": "shoes.example", "width": 300, "height": 250, "markup": "<p>Shoes & 靴</p>"}
VIDEO = {
    "advertiser_domain": "shoes.example",
    "vast_url": "https://cdn.example/ad?a=1&b=]]>",
    "duration_seconds": 15,
}
BOX, PLAYER = {"banner": {"w": 300, "h": 250}}, {"video": {"mimes": ["video/mp4"], "w": 640, "h": 360}}


def request_for(*slots, **fields):
    impressions = [{"id": str(number), **slot} for number, slot in enumerate(slots or [BOX])]
    return {"id": "request", "imp": impressions, "site": {"domain": "news.example"}} | fields


def trackers(bid):
    """By event, and `impression`."""
    vast = ElementTree.fromstring(bid["adm"])
    return {each.get("event"): each.text for each in vast.iterfind(".//{*}Tracking")} | {
        "impression": vast.findtext(".//{*}Impression")
    }
