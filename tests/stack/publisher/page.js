import { VASTClient, VASTTracker } from "@dailymotion/vast-client";
import pbjs from "prebid.js";
import "prebid.js/modules/prebidServerBidAdapter";

pbjs.processQueue();
pbjs.setConfig({ cache: { useLocal: true } }); // with no cache, it refuses a video bid

function auction(bidder, code, mediaTypes) {
  const endpoint = `${bidder}/openrtb`;
  pbjs.setConfig({ s2sConfig: { enabled: true, accountId: "1", bidders: ["brandpacing"], endpoint, timeout: 10000 } });
  const adUnits = [{ code, mediaTypes, bids: [{ bidder: "brandpacing", params: {} }] }];
  return new Promise((resolve) => {
    pbjs.requestBids({ adUnits, timeout: 20000, bidsBackHandler: () => resolve(pbjs.getHighestCpmBids(code)[0]) });
  });
}

window.showBanner = async (bidder, size) => {
  const bid = await auction(bidder, `banner-${size}`, { banner: { sizes: [size] } });
  if (bid) pbjs.renderAd(document.querySelector("iframe").contentDocument, bid.adId);
  return bid?.cpm;
};

// Returns the price, and leaves `playTo(seconds)` to move the video on.
window.startVideo = async (bidder) => {
  const video = { context: "instream", playerSize: [640, 360], mimes: ["video/mp4"], protocols: [3, 6, 13, 14] };
  const bid = await auction(bidder, "video", { video });
  const client = new VASTClient();
  const { ads: [ad] } = await client.parseVAST(new DOMParser().parseFromString(bid.vastXml, "text/xml"));
  const tracker = new VASTTracker(client, ad, ad.creatives.find((creative) => creative.type === "linear"));
  tracker.trackImpression();
  window.playTo = (seconds) => tracker.setProgress(seconds);
  return bid.cpm;
};
