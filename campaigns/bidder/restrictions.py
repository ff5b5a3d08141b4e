"""Which creatives a request's own fields leave in. The sets are those of `bit_sets`.

A creative that does not state a trait passes a list of what is blocked, and fails a list of what is allowed.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence

from campaigns.bidder import traits, vast
from campaigns.bidder.bit_sets import EVERY, Index, Scale
from campaigns.bidder.listing import ListedCreative, site_name, with_parents
from campaigns.bidder.openrtb import Banner, BidRequest, Impression, Video

_NONLINEAR = 2  # of `linearity`
_STREAMING, _PROGRESSIVE, _DOWNLOAD = 1, 2, 3  # of `delivery`
_SAME_DOMAIN, _SAME_CATEGORY, _SAME_CREATIVE, _SAME_FILE = 1, 2, 3, 4  # of `poddedupe`


class Restrictions:
    def __init__(self, creatives: Sequence[ListedCreative]) -> None:
        def index(keys: Callable[[ListedCreative], Iterable[Hashable]]) -> Index:
            return Index(map(keys, creatives))

        self.durations = Scale(each.duration_seconds if each.vast_url else None for each in creatives)
        self.videos = self.durations.between(None, None)
        self._secure = index(lambda each: [each.is_secure]).any_of([True])
        self._advertisers = index(lambda each: with_parents(each.advertiser_domain))
        self._apps = index(lambda each: [each.promoted_app.lower()] if each.promoted_app else [])
        self._languages = index(lambda each: traits.with_broader(each.language) if each.language else [])
        self._categories = index(lambda each: each.categories)
        self._wide_categories = index(
            lambda each: [wide for code in each.categories for wide in traits.with_broader(code)]
        )
        self._taxonomies = index(lambda each: [traits.split_category(code)[0] for code in each.categories])
        self._category_codes = {code for each in creatives for code in each.categories}
        self._attributes = index(lambda each: each.attributes)
        self._apis = index(lambda each: each.apis)
        self._sizes = index(lambda each: [(each.width, each.height)] if each.markup else [])
        self._banner_types = index(lambda each: each.content.banner_types if each.markup else [])
        self._banner_mimes = index(lambda each: (each.mimes or each.content.mimes) if each.markup else [])
        self._video_mimes = index(lambda each: (each.mimes or [traits.MP4]) if each.vast_url else [])
        self._vast_versions = Scale(each.vast_version for each in creatives)
        self._bitrates = index(lambda each: each.bitrates_kbps)
        self._known_bitrates = {rate for each in creatives for rate in each.bitrates_kbps}
        self._tags = index(lambda each: [each.vast_url] if each.vast_url else [])
        self._places = {each.id: place for place, each in enumerate(creatives)}
        self._creatives = creatives

    def for_request(self, request: BidRequest) -> int:
        left = EVERY
        if request.badv:
            left &= ~self.of_advertisers(request.badv)
        if request.bapp:
            left &= ~self._apps.any_of([str(app).strip().lower() for app in request.bapp])
        for languages in (request.wlang, request.wlangb):
            if languages:
                left &= self._languages.any_of([traits.NO_LANGUAGE, *map(traits.language_tag, languages)])
        if request.bcat and self._category_codes:
            left &= self._outside(request.bcat, request.taxonomy)
        if request.acat:
            left &= self._inside(request.acat, request.taxonomy)
        return left

    def for_slot(self, impression: Impression) -> int:
        if impression.qty and impression.qty.multiplier not in (None, 1):
            return 0  # its bill would be for another number of impressions than the one that is held
        left = self._for_banner(impression.banner) if impression.banner else 0
        if impression.video:
            left |= self._for_video(impression.video)
        return left & self._secure if impression.secure else left

    def of_advertisers(self, domains: Iterable[str]) -> int:
        return self._advertisers.any_of([site_name(domain[:300]) for domain in domains])

    def repeats_of(self, creative_id: int, settings: Iterable[int]) -> int:
        """The videos that a pod with these `poddedupe` settings does not take beside this one."""
        place = self._places[creative_id]
        creative = self._creatives[place]
        repeats = {
            _SAME_DOMAIN: self._advertisers.any_of([creative.advertiser_domain]),
            _SAME_CATEGORY: self._categories.any_of(creative.categories),
            _SAME_CREATIVE: 1 << place,
            _SAME_FILE: self._tags.any_of([creative.vast_url]),
        }
        found = 0
        for setting in settings:
            found |= repeats.get(setting, 0)
        return found & self.videos

    def _outside(self, blocked: Iterable[str | int], taxonomy: int) -> int:
        """One whose categories are all of other taxonomies may be what is blocked, so it stays out."""
        codes = [traits.category_in(taxonomy, each) for each in blocked]
        if all(code.startswith("IAB") for code in codes):
            taxonomy = traits.FIRST_TAXONOMY
        comparable = self._categories.keyless | self._taxonomies.any_of([taxonomy])
        return comparable & ~self._wide_categories.any_of(codes)

    def _inside(self, allowed: Iterable[str | int], taxonomy: int) -> int:
        codes = {traits.category_in(taxonomy, each) for each in allowed}
        others = [
            code
            for code in self._category_codes
            if traits.split_category(code)[0] == taxonomy and codes.isdisjoint(traits.with_broader(code))
        ]
        return self._wide_categories.any_of(codes) & ~self._categories.any_of(others)

    def _for_banner(self, banner: Banner) -> int:
        left = self._sizes.any_of([(size.w, size.h) for size in (banner, *(banner.format or ()))])
        if banner.btype:
            left &= ~self._banner_types.any_of(banner.btype)
        if banner.mimes:
            left &= self._banner_mimes.only({traits.mime_name(each) for each in banner.mimes})
        return left & self._for_player(banner)

    def _for_video(self, video: Video) -> int:
        wrapper = vast.wrapper_for(video.all_protocols)
        if not wrapper or video.linearity == _NONLINEAR:
            return 0
        left = self.durations.between(video.minduration, video.maxduration)
        if video.poddur:
            left &= self.durations.between(None, video.poddur)
        if video.rqddurs:
            left &= sum(self.durations.sets.get(seconds, 0) for seconds in set(video.rqddurs))
        if self._vast_versions.sets:
            left &= ~self._vast_versions.between(vast.newest_read(video.all_protocols) + 1, None)
        if video.mimes or video.delivery:
            left &= self._video_mimes.any_of(self._playable(video))
        if video.minbitrate or video.maxbitrate:
            left &= self._bitrates.keyless | self._bitrates.any_of(self._bitrates_within(video))
        if video.skip:
            left &= ~self._attributes.any_of([traits.OWN_SKIP_BUTTON])  # the player shows its own
        return left & self._for_player(video)

    def _for_player(self, slot: Banner | Video) -> int:
        left = self._apis.only(slot.api) if slot.api else self._apis.keyless
        return left & ~self._attributes.any_of(slot.battr) if slot.battr else left

    def _playable(self, video: Video) -> Iterable[Hashable]:
        """The types of file that the player takes. HLS and DASH are streamed, and the others are not."""
        mimes: Iterable[Hashable] = (
            map(traits.mime_name, video.mimes) if video.mimes else self._video_mimes.sets
        )
        if not video.delivery:
            return mimes
        streams = _STREAMING in video.delivery
        downloads = _PROGRESSIVE in video.delivery or _DOWNLOAD in video.delivery
        return [mime for mime in mimes if (streams if mime in (traits.HLS, traits.DASH) else downloads)]

    def _bitrates_within(self, video: Video) -> list[int]:
        least, most = video.minbitrate or 0, video.maxbitrate or 0
        return [rate for rate in self._known_bitrates if least <= rate and (most <= 0 or rate <= most)]
