// Draws the OpenAPI schema. Requests tried here use the reader's session, unless a token is entered.
(() => {
  const reference = document.getElementById("reference");
  SwaggerUIBundle({
    domNode: reference,
    url: reference.dataset.schema,
    deepLinking: true,
    docExpansion: "none",
    defaultModelsExpandDepth: -1,
    validatorUrl: null,
    requestInterceptor: (request) => ({ ...request, headers: { ...request.headers, "X-CSRFToken": reference.dataset.csrf } }),
  });
})();
