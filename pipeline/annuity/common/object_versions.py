"""A versioned bucket keeps every object that is replaced or deleted. This deletes those copies."""

from collections.abc import Callable
from typing import Any

from annuity.common import objects


def delete_old_versions(url: str, is_chosen: Callable[[str], object]) -> None:
    """Of each object below a prefix that is chosen by its name there. Current objects stay."""
    bucket, key = objects.bucket_and_key(url)
    prefix = f"{key}/" if key else ""
    try:
        with objects.faults_explained(url):
            listing = objects.client().get_paginator("list_object_versions")
            pages = list(listing.paginate(Bucket=bucket, Prefix=prefix))
    except objects.RefusedError:
        if _is_versioned(url):
            raise
        return

    def delete(version: dict[str, Any]) -> None:
        if is_chosen(version["Key"].removeprefix(prefix)):
            with objects.faults_explained(url):
                named = {name: version[name] for name in ("Key", "VersionId")}
                objects.client().delete_object(Bucket=bucket, **named)

    versions = [each for page in pages for each in page.get("Versions", ())]
    objects.for_each(delete, [each for each in versions if not each["IsLatest"]])
    # A key may be a person's name. Markers go last, as deleting one uncovers the version below it.
    objects.for_each(delete, [each for page in pages for each in page.get("DeleteMarkers", ())])


def _is_versioned(url: str) -> bool:
    """Any object's own reply says so, and needs no permission for the bucket as a whole."""
    if not (found := objects.list_objects(url, at_most=1)):
        return True  # It cannot be told.
    bucket, key = objects.bucket_and_key(found[0].url)
    with objects.faults_explained(url):
        return "VersionId" in objects.client().head_object(Bucket=bucket, Key=key)
