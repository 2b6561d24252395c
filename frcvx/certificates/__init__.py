"""What a solve claims, and the code that checks it. Nothing here trusts or imports a finder."""
