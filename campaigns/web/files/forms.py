from typing import Any

from django import forms
from django.core.files.uploadedfile import UploadedFile
from django.core.validators import MaxValueValidator, MinValueValidator

from campaigns import limits
from campaigns.models import Advertiser
from campaigns.selectors.access import Access, Level
from campaigns.tables import MAX_UPLOAD_BYTES, ReadOptions
from campaigns.tables.limits import MEGABYTE
from campaigns.tables.options import DATE_ORDERS, DECIMAL_MARKS

_FROM_FILE = ("", "As the file shows")
_ENCODINGS = {
    "cp1252": "Western European (Windows-1252)",
    "cp1250": "Central European (Windows-1250)",
    "cp1251": "Cyrillic (Windows-1251)",
    "cp1253": "Greek (Windows-1253)",
    "cp1254": "Turkish (Windows-1254)",
    "cp1255": "Hebrew (Windows-1255)",
    "cp1256": "Arabic (Windows-1256)",
    "cp1257": "Baltic (Windows-1257)",
    "cp1258": "Vietnamese (Windows-1258)",
    "cp874": "Thai (Windows-874)",
    "cp932": "Japanese (Shift JIS)",
    "gb18030": "Simplified Chinese (GB18030)",
    "cp950": "Traditional Chinese (Big5)",
    "cp949": "Korean (Windows-949)",
    "mac_roman": "Western European (Mac)",
    "cp850": "Western European (DOS)",
}
_KNOWN_DAYS = [MinValueValidator(limits.EARLIEST_TIME.date()), MaxValueValidator(limits.LATEST_TIME.date())]


class TableFileField(forms.FileField):
    def __init__(self, **options: Any) -> None:
        options.setdefault(
            "help_text", f"CSV or XLSX, gzipped or not, up to {MAX_UPLOAD_BYTES // MEGABYTE} MB."
        )
        accepted = {"accept": ".csv,.tsv,.txt,.xlsx,.gz", "data-max-bytes": MAX_UPLOAD_BYTES}
        super().__init__(widget=forms.FileInput(accepted), **options)

    def validate(self, value: UploadedFile | None) -> None:
        super().validate(value)
        if value and (value.size or 0) > MAX_UPLOAD_BYTES:
            limit = MAX_UPLOAD_BYTES // MEGABYTE
            raise forms.ValidationError(
                f"The file is larger than {limit} MB, the limit. Gzip it or split it."
            )


class ReadOptionsForm(forms.Form):
    """The base of a form that takes a table. files/read_options.html shows these fields."""

    date_order = forms.ChoiceField(choices=[_FROM_FILE, *DATE_ORDERS.items()], required=False)
    decimal_mark = forms.ChoiceField(choices=[_FROM_FILE, *DECIMAL_MARKS.items()], required=False)
    encoding = forms.ChoiceField(choices=[_FROM_FILE, *_ENCODINGS.items()], required=False)
    sheet = forms.CharField(max_length=100, required=False, help_text="Its name, if several hold a table.")

    def read_options(self) -> ReadOptions:
        return ReadOptions.from_mapping(self.cleaned_data)


class ImportForm(ReadOptionsForm):
    kind = forms.ChoiceField(
        label="The file holds",
        choices=[("campaigns", "Campaigns"), ("orders", "Orders"), ("stats", "Stats")],
        initial="campaigns",
        widget=forms.RadioSelect,
    )
    file = TableFileField()
    advertiser = forms.ModelChoiceField(
        Advertiser.objects.none(),
        required=False,
        empty_label="As the file says",
        help_text="Amounts must be in its currency. Times without an offset are on its clock.",
    )
    accept_doubts = forms.BooleanField(label="I have checked these, and they are right", required=False)
    previewed = forms.CharField(required=False)  # sent by the button that confirms a preview

    def __init__(self, *args: Any, access: Access, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["advertiser"].queryset = access.advertisers(Level.MANAGE)  # type: ignore[attr-defined]


class ExportForm(forms.Form):
    advertiser = forms.ModelChoiceField(Advertiser.objects.none(), required=False, empty_label="All")
    campaign = forms.IntegerField(required=False, widget=forms.HiddenInput)
    since = forms.DateField(
        label="First day", required=False, validators=_KNOWN_DAYS, widget=forms.DateInput({"type": "date"})
    )
    until = forms.DateField(
        label="Last day", required=False, validators=_KNOWN_DAYS, widget=forms.DateInput({"type": "date"})
    )
    format = forms.ChoiceField(choices=[("csv", "CSV"), ("xlsx", "Excel (XLSX)")], required=False)

    def __init__(self, *args: Any, access: Access, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["advertiser"].queryset = access.advertisers()  # type: ignore[attr-defined]

    def clean_until(self) -> Any:
        since, until = self.cleaned_data.get("since"), self.cleaned_data["until"]
        if since and until and until < since:
            raise forms.ValidationError("The last day is before the first.")
        return until
