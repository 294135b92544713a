"""Who gets in, and what the server may call."""

import os
from ipaddress import ip_network

from panel.settings.base import DATA_DIR, DEMO_SITE

SECRET_KEY = DATA_DIR.secret_key
DEBUG = False
# A home server is reached by whatever address and name its router gives it. No link is built from the Host header.
ALLOWED_HOSTS = ["*"]
SECURE_CROSS_ORIGIN_OPENER_POLICY = None  # over plain HTTP browsers ignore it, and log an error
X_FRAME_OPTIONS = "SAMEORIGIN"

MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "panel.static_files.StaticFiles",
    "panel.accounts.middleware.guard_demo_host",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "panel.display.middleware.follow_reader",
    "panel.accounts.middleware.renew_screen_cookie",
    "panel.commissioning.journal.note_request",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
]

LOGIN_URL = "login"
LOGIN_REDIRECT_URL = "home"
LOGOUT_REDIRECT_URL = "login"
SESSION_COOKIE_AGE = 365 * 24 * 3600  # a phone at home stays logged in
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator"},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
]

# Calls to outside services. Offline, only loopback addresses are called.
FETCH_OFFLINE = bool(DEMO_SITE or os.environ.get("ENERGY_PANEL_OFFLINE"))
FETCH_SECONDS = 20.0  # for one request, redirects included
FETCH_ALLOWED_NETWORKS = [  # the local networks that an entered URL may reach
    ip_network(network, strict=False)
    for network in os.environ.get("ENERGY_PANEL_ALLOW_NETWORKS", "").replace(",", " ").split()
]
SERVICE_URLS = {
    name.removeprefix("ENERGY_PANEL_URL_").lower(): url
    for name, url in os.environ.items()
    if name.startswith("ENERGY_PANEL_URL_")
}
