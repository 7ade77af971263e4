from reports.feeds.feed import FEEDS, Feed, FeedContext

__all__ = ["FEEDS", "Feed", "FeedContext"]
