"""The web application. A request passes through `transport`, then `middleware`, and reaches `routes`."""
