const { dataset, classList } = document.documentElement;
const systemIsDark = matchMedia("(prefers-color-scheme: dark)").matches;
classList.toggle("dark-mode", dataset.theme === "auto" ? systemIsDark : dataset.theme === "dark");

// Left to itself, Swagger UI would ask a validator on another host about the description.
SwaggerUIBundle({ url: "/openapi.json", dom_id: "#documentation", validatorUrl: null, deepLinking: true });
